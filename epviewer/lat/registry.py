"""Every estimator, in the order of the menu."""

from epviewer.lat import cmm, consensus, gradient, standard
from epviewer.lat.estimator import Estimator
from epviewer.lat.tv import marking as tv
from epviewer.lat.udl import marking as udl

ESTIMATORS: dict[str, Estimator] = {
    module.ESTIMATOR.name: module.ESTIMATOR for module in (standard, gradient, tv, udl, cmm, consensus)
}
