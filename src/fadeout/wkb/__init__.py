"""Large-population methods built on the model's Hamiltonian."""

from fadeout.wkb.curves.characteristics import Characteristic, characteristic
from fadeout.wkb.curves.moving import Curve, evolve_curve
from fadeout.wkb.curves.treated import follow_through_pulses, limiting_curve, pulse_map
from fadeout.wkb.extinction.path import OptimalPath, optimal_path
from fadeout.wkb.outbreak.distribution import OutbreakDistribution, outbreak_distribution
from fadeout.wkb.outbreak.rays import Rays, trace_rays

__all__ = [
    "Characteristic",
    "Curve",
    "OptimalPath",
    "OutbreakDistribution",
    "Rays",
    "characteristic",
    "evolve_curve",
    "follow_through_pulses",
    "limiting_curve",
    "optimal_path",
    "outbreak_distribution",
    "pulse_map",
    "trace_rays",
]
