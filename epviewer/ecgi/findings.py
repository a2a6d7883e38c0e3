"""What a user must know about electrograms that were reconstructed from the torso."""

from epviewer.findings import Finding

RECONSTRUCTED = Finding(
    "reconstructed",
    "These electrograms were reconstructed from the torso, which blurs them. Trust the course of a wave, but "
    "not its speed: a line of block or an early patch may be an artefact.",
    map_warning="Reconstructed: block may be an artefact",
)
