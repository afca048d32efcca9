"""`jaxmod demo`."""

from typing import Any

import click

import jaxmod
from jaxmod.cli.inputs import start_jax
from jaxmod.cli.printing import say
from jaxmod.cli.rankings import print_ranking, score_records


@click.command()
def demo() -> None:
    """Score clusterings of a built-in network, without any files.

    \b
    Example:
      jaxmod demo
    """
    import networkx as nx

    start_jax()
    graph = jaxmod.datasets.les_miserables()
    # Numbered nodes, because NetworkX's results on text names vary with Python's hash seed.
    network = nx.convert_node_labels_to_integers(graph.to_networkx())
    likely = nx.restricted_view(
        network, [], [(u, v) for u, v, p in network.edges(data="p") if p < 0.5]
    )
    found: dict[str, Any] = {
        "Louvain": nx.community.louvain_communities(network, weight="p", seed=0),
        "Louvain, unweighted": nx.community.louvain_communities(network, weight=None, seed=0),
        "Louvain, p >= 0.5": nx.community.louvain_communities(likely, weight=None, seed=0),
        "label propagation": nx.community.label_propagation_communities(network),
    }
    named = {
        name: jaxmod.as_clustering(graph, [{graph.nodes[i] for i in each} for each in communities])
        for name, communities in found.items()
    }
    records, (columns, _) = score_records(graph, list(named.items()))
    ranks = columns["rank"]
    say(
        f"Les Miserables: {graph.num_nodes} characters, {graph.num_edges} possible ties, "
        f"{graph.expected_edges:.0f} expected\n"
    )
    ranked = [{"rank": ranks[i], **records[i]} for i in ranks.argsort(kind="stable")]
    print_ranking(ranked)
    best, next_best = (record["clustering"] for record in ranked[:2])
    duel = jaxmod.compare(graph, named[best], named[next_best])
    say(
        f"\n'{best}' beats '{next_best}' in {duel.probability_first_better:.0%} of possible worlds."
    )
