"""Robust multi-objective optimisation for pymoo."""

from importlib import import_module

from pymoo_robust.algorithms.base import RobustAlgorithm
from pymoo_robust.algorithms.baselines.cnsde_dvc import CNSDEDVC
from pymoo_robust.algorithms.baselines.lrmoea import LRMOEA
from pymoo_robust.algorithms.baselines.moea_re import MOEARE
from pymoo_robust.algorithms.baselines.rmoea_dva import RMOEADVA
from pymoo_robust.algorithms.deb_gupta import NSGA2DTI, NSGA2DTII
from pymoo_robust.algorithms.mopso import MOPSO
from pymoo_robust.algorithms.progressive.algorithm import ProgressiveNSGA2
from pymoo_robust.algorithms.reliable import ReliableNSGA2
from pymoo_robust.algorithms.result import RobustResult
from pymoo_robust.algorithms.rmead import RMEAD
from pymoo_robust.algorithms.rmopso import CRMOPSO, RMOPSO_E, RMOPSO_I, RMOPSO_IC
from pymoo_robust.algorithms.surrogate.algorithm import SurrogateNSGA2
from pymoo_robust.algorithms.surrogate.doubts import PoorModelWarning
from pymoo_robust.evaluation.estimators import NominalEstimator, SampledEstimator
from pymoo_robust.evaluation.failures import FailedEvaluationWarning, Retry
from pymoo_robust.indicators.assessment import Assessment, assess
from pymoo_robust.indicators.callback import IndicatorCallback
from pymoo_robust.indicators.classical import (
    AveragedHausdorff,
    MaximumSpread,
    NormalizedHV,
    RootSumGD,
)
from pymoo_robust.indicators.failure import failure_probability
from pymoo_robust.indicators.hypervolume import HVMEOF, HVMean, HVWorst
from pymoo_robust.indicators.igd import IGDMEOF, IGDMean, IGDWorst
from pymoo_robust.indicators.nominal import nominal_outputs
from pymoo_robust.indicators.preference import UPCF
from pymoo_robust.indicators.robust import RobustIndicator
from pymoo_robust.indicators.sets import composite_front, coverage, coverage_difference
from pymoo_robust.indicators.sobol import Sensitivity, sensitivity
from pymoo_robust.notices import PoorResultWarning
from pymoo_robust.operators.archive import EvaluationArchive
from pymoo_robust.operators.dominance import reliably_dominates
from pymoo_robust.operators.implicit import FewNeighboursWarning
from pymoo_robust.operators.reliable_survival import ReliableDominanceSurvival
from pymoo_robust.operators.termination import CallBudget
from pymoo_robust.problems.benchmarks.catalogue import get_problem
from pymoo_robust.problems.benchmarks.lrmop import LRMOP1, LRMOP2, LRMOP3, LRMOP4, LRMOP5, LRMOP6
from pymoo_robust.problems.benchmarks.rtp import RTP1, RTP2, RTP3, RTP4, RTP5
from pymoo_robust.problems.benchmarks.separable import SeparableProblem
from pymoo_robust.problems.benchmarks.tp import TP1, TP2, TP3, TP4, TP5, TP6, TP7, TP8, TP9
from pymoo_robust.problems.benchmarks.truss import TP10
from pymoo_robust.problems.exact import ExactMEOF
from pymoo_robust.problems.recorded import RecordedProblem
from pymoo_robust.problems.sampled import RobustProblem, SampledMEOF, SensitivityConstrained
from pymoo_robust.problems.simulator import Program, Simulator
from pymoo_robust.problems.taylor import TaylorMEOF
from pymoo_robust.reliability.failure_rates import FailureProbability
from pymoo_robust.report import write_report
from pymoo_robust.space.variables import Catalogue, Log
from pymoo_robust.uncertainty.joint_bounds import MVaR
from pymoo_robust.uncertainty.measured import Measured
from pymoo_robust.uncertainty.measures import CVaR, Mean, MeanStd, Measure, VaR, WorstCase, mvar
from pymoo_robust.uncertainty.perturbations import Distributions, Normal, Perturbation, Uniform
from pymoo_robust.uncertainty.reliability import Reliability
from pymoo_robust.uncertainty.world import Uncertainty
from pymoo_robust.uncertainty.yields import Yield
from pymoo_robust.version import __version__ as __version__

__all__ = [
    "Assessment",
    "AveragedHausdorff",
    "CNSDEDVC",
    "CRMOPSO",
    "CVaR",
    "CallBudget",
    "Catalogue",
    "Distributions",
    "EvaluationArchive",
    "ExactMEOF",
    "FailedEvaluationWarning",
    "FailureProbability",
    "FewNeighboursWarning",
    "HVMEOF",
    "HVMean",
    "HVWorst",
    "IGDMEOF",
    "IGDMean",
    "IGDWorst",
    "IndicatorCallback",
    "LRMOEA",
    "LRMOP1",
    "LRMOP2",
    "LRMOP3",
    "LRMOP4",
    "LRMOP5",
    "LRMOP6",
    "Log",
    "MOEARE",
    "MOPSO",
    "MaximumSpread",
    "MVaR",
    "Mean",
    "MeanStd",
    "Measure",
    "Measured",
    "NSGA2DTI",
    "NSGA2DTII",
    "NominalEstimator",
    "Normal",
    "NormalizedHV",
    "Perturbation",
    "PoorModelWarning",
    "PoorResultWarning",
    "Program",
    "ProgressiveNSGA2",
    "RMEAD",
    "RMOEADVA",
    "RMOPSO_E",
    "RMOPSO_I",
    "RMOPSO_IC",
    "RTP1",
    "RTP2",
    "RTP3",
    "RTP4",
    "RTP5",
    "RecordedProblem",
    "Reliability",
    "ReliableDominanceSurvival",
    "ReliableNSGA2",
    "Retry",
    "RobustAlgorithm",
    "RobustIndicator",
    "RobustProblem",
    "RobustResult",
    "RootSumGD",
    "SampledEstimator",
    "SampledMEOF",
    "Sensitivity",
    "SensitivityConstrained",
    "SeparableProblem",
    "Simulator",
    "SurrogateNSGA2",
    "TP1",
    "TP10",
    "TP2",
    "TP3",
    "TP4",
    "TP5",
    "TP6",
    "TP7",
    "TP8",
    "TP9",
    "TaylorMEOF",
    "UPCF",
    "Uncertainty",
    "Uniform",
    "VaR",
    "WorstCase",
    "Yield",
    "assess",
    "composite_front",
    "coverage",
    "coverage_difference",
    "failure_probability",
    "get_problem",
    "mvar",
    "nominal_outputs",
    "reliably_dominates",
    "sensitivity",
    "write_report",
]

# Last, since it refers to all the rest.
import_module("pymoo_robust.compat")
