"""`python -m bench` measures the whole suite, and `python -m bench gpu` a card."""

import sys

if sys.argv[1:2] == ["gpu"]:  # It must not import the suite's rivals.
    from bench import gpu

    sys.exit(gpu.main(sys.argv[2:]))
else:
    from bench import suite

    suite.main()
