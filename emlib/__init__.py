"""Mixture models, the EM algorithm and Markov language models, written to be read."""

from emlib import em
from emlib.errors import CollapseError, InputError, ObjectiveFellError, VarianceFloorWarning
from emlib.mixtures.bernoulli import BernoulliMixture
from emlib.mixtures.categorical import CategoricalMixture
from emlib.mixtures.gaussian import GaussianMixture
from emlib.mixtures.gaussian_parameters import GaussianParameters
from emlib.mixtures.priors import Beta, Dirichlet, NormalInverseWishart

__all__ = [
    "BernoulliMixture",
    "Beta",
    "CategoricalMixture",
    "CollapseError",
    "Dirichlet",
    "GaussianMixture",
    "GaussianParameters",
    "InputError",
    "NormalInverseWishart",
    "ObjectiveFellError",
    "VarianceFloorWarning",
    "em",
]
