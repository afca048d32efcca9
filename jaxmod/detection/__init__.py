"""Finding communities, and judging what a search finds."""

# Stored pickles look for the classes here.
from jaxmod.detection.chance import ChanceLevel, chance_level
from jaxmod.detection.find import Detection, find_communities
from jaxmod.detection.stability import stability_report

__all__ = ["ChanceLevel", "Detection", "chance_level", "find_communities", "stability_report"]
