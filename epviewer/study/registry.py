"""Every kind of map, and every section of a study's settings, in the order of their lists."""

from epviewer.audit.comparison import ComparisonSettings
from epviewer.audit.doubtful import DoubtSettings
from epviewer.cmm.fibres import FibreSettings
from epviewer.cmm.settings import ConductivitySettings
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.lat.registry import ESTIMATORS
from epviewer.lat.waves.settings import WaveSettings
from epviewer.maps import (
    activation,
    bipoles,
    block,
    conductivity,
    eikonal,
    fractionation,
    recovery,
    tv_views,
    udl_views,
    velocity,
    voltage,
    waves,
)
from epviewer.maps.block_rule import ConductionSettings
from epviewer.maps.kind import MapKind
from epviewer.maps.potentials import PotentialSettings
from epviewer.phase import maps as phase
from epviewer.phase.settings import PhaseSettings
from epviewer.settings import Section
from epviewer.study.choice import EstimatorChoice

MAPS: dict[str, MapKind] = {
    kind.name: kind
    for kind in (
        activation.ACTIVATION,
        velocity.VELOCITY,
        block.BLOCK,
        waves.WAVES,
        voltage.VOLTAGE,
        bipoles.BIPOLAR_VOLTAGE,
        bipoles.OMNIPOLAR_VOLTAGE,
        recovery.RECOVERY,
        fractionation.FRACTIONATION,
        fractionation.POTENTIAL_TYPES,
        conductivity.CMM,
        conductivity.CMM_FIT,
        eikonal.EIKONAL,
        phase.PHASE,
        phase.SINGULARITY_DENSITY,
        phase.CYCLE_LENGTH,
        phase.DOMINANT_FREQUENCY,
        tv_views.TV_CURRENT,
        tv_views.TV_ACTIVATION,
        udl_views.UDL_FIT,
        udl_views.UDL_GROUPS,
    )
}

_SECTIONS: tuple[type[Section], ...] = (
    EstimatorChoice,
    ConditioningSettings,
    *(estimator.settings for estimator in ESTIMATORS.values()),
    WaveSettings,
    DoubtSettings,
    ComparisonSettings,
    ConductionSettings,
    PotentialSettings,
    FibreSettings,
    ConductivitySettings,
    PhaseSettings,
)
SECTIONS = {kind.NAME: kind for kind in _SECTIONS}
