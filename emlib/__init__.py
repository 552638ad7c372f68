"""Mixture models, the EM algorithm and Markov language models, written to be read."""

from emlib import em, sampling
from emlib.classifier import GenerativeClassifier
from emlib.datasets.decoding import read_text
from emlib.datasets.tables import read_table, write_table
from emlib.errors import (
    CollapseError,
    InputError,
    ObjectiveFellError,
    ReadingWarning,
    VarianceFloorWarning,
)
from emlib.experts.linear import HierarchicalExperts, MixtureOfExperts
from emlib.experts.network import MixtureDensityNetwork
from emlib.mixtures.bernoulli import BernoulliMixture
from emlib.mixtures.categorical import CategoricalMixture
from emlib.mixtures.exemplars import ExemplarMixture
from emlib.mixtures.gaussian import GaussianMixture
from emlib.mixtures.gaussian_parameters import GaussianParameters
from emlib.mixtures.kmeans import KMeans, VectorQuantizer
from emlib.mixtures.priors import Beta, Dirichlet, NormalInverseWishart
from emlib.networks import TableNetwork
from emlib.sequences.classifier import NGramClassifier
from emlib.sequences.counts import NGramCounts
from emlib.sequences.markov import MarkovChain
from emlib.sequences.ngram import NGramModel

__all__ = [
    "BernoulliMixture",
    "Beta",
    "CategoricalMixture",
    "CollapseError",
    "Dirichlet",
    "ExemplarMixture",
    "GaussianMixture",
    "GaussianParameters",
    "GenerativeClassifier",
    "HierarchicalExperts",
    "InputError",
    "KMeans",
    "MarkovChain",
    "MixtureDensityNetwork",
    "MixtureOfExperts",
    "NGramClassifier",
    "NGramCounts",
    "NGramModel",
    "NormalInverseWishart",
    "ObjectiveFellError",
    "ReadingWarning",
    "TableNetwork",
    "VarianceFloorWarning",
    "VectorQuantizer",
    "em",
    "read_table",
    "read_text",
    "sampling",
    "write_table",
]
