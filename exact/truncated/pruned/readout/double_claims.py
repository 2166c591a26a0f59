"""Making an estimate consistent, when clusters that were only nearly independent disagree."""

from exact.truncated.pruned.density.history import AssociationHistory
from settraj.model.models import GaussianModel


def without_double_claims(
    histories: list[AssociationHistory], model: GaussianModel
) -> list[AssociationHistory]:
    """Leave each measurement to one trajectory: of those that claim it, the most often detected.

    Two clusters can, rarely, each come to prefer the same past measurement. A trajectory that
    loses its first detection starts later, if it can be born then, and one that loses its last
    ends earlier. One that loses them all is dropped.
    """
    taken: set[tuple[int, int]] = set()
    kept, sensors = [], len(model.sensors)
    for history in sorted(histories, key=lambda h: h.associations.count(0) - len(h.associations)):
        start, component, associations = history
        first_scan = (start - 1) * sensors
        claims = {(scan, j) for scan, j in enumerate(associations, first_scan) if j}
        lost, mine = claims & taken, dict(claims - taken)
        taken |= claims
        if not lost:
            kept.append(history)
        elif mine:
            end = (first_scan + len(associations)) // sensors
            earliest, latest = min(mine) // sensors + 1, max(mine) // sensors + 1
            if min(claims) in lost and component in model.at(earliest).birth.possible_components():
                start = earliest
            if max(claims) in lost:
                end = latest
            scans = range((start - 1) * sensors, end * sensors)
            kept.append(AssociationHistory(start, component, tuple(mine.get(k, 0) for k in scans)))
    return kept
