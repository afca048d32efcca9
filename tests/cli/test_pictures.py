import matplotlib as mpl
import pytest


@pytest.mark.parametrize(
    ("command", "shown", "absent"),
    [
        ("score g.tsv good.json", "exact mean", "leader"),
        ("score g.tsv good.json --objective f1", "expected f1 ± standard", "leader"),
        ("score g.tsv good.json [red]poor.json good.json", "good.json (+1 equal)", "exact mean"),
        ("compare g.tsv good.json [red]poor.json good.json", "paired standard", "exact mean"),
        ("compare g.tsv good.json [red]poor.json", "good.json beats [red]poor.json", "first"),
        ("resolutions g.tsv good.json [red]poor.json", "resolutions at which", "leader"),
        ("sensitivity g.tsv good.json", " – ", "margin"),
        ("sensitivity g.tsv good.json --by node", "verify first", " – "),
        ("sensitivity g.tsv good.json --by community", "1. community", " – "),
        ("explain g.tsv good.json --by node", "doubtful nodes", "verify first"),
        ("explain g.tsv good.json -o g.graphml", "communities to check", "verify first"),
        ("robustness g.tsv good.json", "proven range", "flips"),
        ("detect g.tsv", "communities (nodes)", "verify first"),
    ],
)
def test_each_command_draws_its_own_answer(jaxmod_run, tmp_path, command, shown, absent):
    with mpl.rc_context({"svg.fonttype": "none"}):
        assert jaxmod_run(command + " --plot out.svg")[0] == 0
    picture = (tmp_path / "out.svg").read_text(encoding="utf-8")
    assert shown in picture
    assert absent not in picture


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(jaxmod_run, tmp_path, suffix, start):
    assert jaxmod_run(f"detect g.tsv --plot out.{suffix}")[0] == 0
    assert (tmp_path / f"out.{suffix}").read_bytes().startswith(start)
