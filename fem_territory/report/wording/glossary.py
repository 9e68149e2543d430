"""The glossary of the report and of the manual. A test holds docs/reference/glossary.md equal to it."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Entry(NamedTuple):
    term: str
    pattern: str  # finds it in a section's text, in Python and in the page's script alike
    meaning: str

    @property
    def anchor(self) -> str:
        return "term-" + re.sub(r"\W+", "-", self.term.lower()).strip("-")


ENTRIES = (
    Entry("Fix", r"\b[Ff]ix(es)?\b", "One recorded position of an animal."),
    Entry(
        "50% and 95% range",
        r"\b(50|95)% range",
        "The smallest ground on which a pack spends that share of its time: its core (50%) and its home range (95%).",
    ),
    Entry("Model", r"\b[Mm]odels?\b", "A set of rules for how the animals move, whose strengths come from the fixes."),
    Entry(
        "Best map",
        r"\b[Bb]est map",
        "The map to use: each pack's utilisation distribution, from the model that predicts best, with familiarity.",
    ),
    Entry(
        "Held out",
        r"\b[Hh]eld[ -]out",
        "Kept aside while a map is made, and then used to test it. Each fifth of a pack's track takes its turn.",
    ),
    Entry(
        "Overlap",
        r"\b[Oo]verlap",
        "How alike two packs' maps are, from 0 (no ground shared) to 1 (the same map): Bhattacharyya's coefficient.",
    ),
    Entry("Layer", r"\b[Ll]ayers?\b", "A map of something on the ground, such as height, prey or land cover."),
    Entry("Avoidance", r"\b[Aa]voidance", "A pack turns toward home where it meets its neighbours' scent."),
    Entry("Crowding", r"\b[Cc]rowding", "A pack keeps off the ground that its neighbours use. It needs no den."),
    Entry(
        "p",
        r"\bp [=<]|\bp-value",
        "The chance of evidence this strong if there were no such effect. Below 0.05 counts as clear.",
    ),
    Entry("Power", r"\bpower\b", "The chance that a test finds an effect that is really there."),
    Entry(
        "Fresh path",
        r"\b[Ff]resh paths?\b",
        "Ground on which a neighbour had a fix in the last three days.",
    ),
    Entry(
        "Kernel density estimate (KDE)",
        r"\bKDE\b|[Kk]ernel density",
        "The usual home-range map, made by smoothing a pack's fixes. It is the rival to beat.",
    ),
    Entry(
        "Crossings",
        r"\b[Cc]rossings\b",
        "Range crossings: how many times a track has crossed its range. That says how well its area is known.",
    ),
    Entry(
        "Familiarity",
        r"\b[Ff]amiliarity",
        "A pack's pull toward the ground that its own fixes favour. It helps to predict, and explains nothing.",
    ),
    Entry(
        "95% interval",
        r"\b[Ii]ntervals?\b",
        "The values that the fixes leave plausible. Such intervals hold the truth 95 times in 100.",
    ),
    Entry(
        "Den",
        r"\b[Dd]ens?\b",
        "The place that a pack returns to. Where none was given, the median of its fixes stands in.",
    ),
    Entry(
        "Use, or density",
        r"\b(?<!kernel )(?<!Kernel )[Dd]ensit(y|ies)",
        "The share of a pack's time spent in each km². At 0.02, a km² there holds 2% of its time.",
    ),
    Entry(
        "Exclusive share",
        r"\b[Ee]xclusive\b",
        "The share of a pack's time that is spent outside the 95% range of every other pack that was tracked at the "
        "same time.",
    ),
    Entry(
        "Resource selection",
        r"\b[Ss]election\b",
        "Using some kinds of ground more than others, beyond what is available.",
    ),
    Entry(
        "Utilisation distribution (UD)",
        r"\b[Uu]tilisation\b|\bUD\b",
        "The map of a pack's use: where it spends its time in the long run.",
    ),
    Entry("Scent", r"\bScent\b", "The marks that the model expects of all the packs together."),
    Entry(
        "Meetings", r"\b[Mm]eetings", "How often two packs would come close, if each moved without regard to the other."
    ),
    Entry("Border", r"\b[Bb]orders?\b", "The line on which two packs are equally present."),
    Entry("Buffer zone", r"\b[Bb]uffer zone", "Ground between packs that none of them uses much."),
    Entry("Scenario", r"\b[Ss]cenario", "A change, such as a pack lost or a forest burnt, whose effect is forecast."),
    Entry("Period", r"\b[Pp]eriods?\b", "A season or a year, with a map of its own."),
    Entry("Group", r"\b[Gg]roups?\b", "A class of packs or animals, such as the females."),
    Entry(
        "Relative use",
        r"\b[Rr]elative use",
        "How much more a km² is used than one that differs only in this layer: relative selection strength.",
    ),
    Entry("Steady state", r"\bsteady[ -]state", "The pattern that the territories settle into, and then keep."),
    Entry(
        "Mesh",
        r"\b[Mm]esh",
        "The triangles on which the equations are solved. Mesh error is what a finer one would change.",
    ),
    Entry(
        "Likelihood, log L",
        r"\blog L\b|[Ll]ikelihood",
        "How probable a model makes the fixes that it was fitted to. Higher is better.",
    ),
    Entry(
        "AIC",
        r"AIC|BIC",
        "A model's misfit, plus a penalty for each of its k estimates. Lower is better, and Δ is the distance behind "
        "the best: under 2 is a tie. AICc and BIC have stricter penalties.",
    ),
    Entry(
        "Autocorrelation",
        r"[Aa]utocorrelat",
        "Fixes that are close in time are close in space, so each adds less than a fresh sighting would.",
    ),
    Entry("CLIC", r"CLIC", "AIC, corrected for autocorrelation."),
    Entry(
        "Effective fixes", r"\b[Ee]ffective (fixes|sample)", "The number of independent fixes that would tell as much."
    ),
    Entry("Standard error", r"±|\bstandard error", "The likely size of an estimate's error. It follows the sign ±."),
    Entry("Degrees of freedom", r"\b[Dd]egrees of freedom", "How many more estimates the larger model has."),
    Entry("Fold", r"\bfolds?\b", "One of the stretches of a track that are held out in turn."),
    Entry(
        "Score",
        r"\b[Ss]core\b|\blog density",
        "The mean log of the density at held-out fixes. A gain of 0.1 makes a fix about 10% more likely.",
    ),
    Entry("Bandwidth", r"\bbandwidth", "How far a KDE smooths each fix."),
    Entry("Bowl", r"\bbowl\b", "An elliptical range for each pack, with its own centre, radius, stretch and shear."),
    Entry("Hump", r"\bhump\b", "A quadratic selection term: use peaks at one value of a layer."),
    Entry("Homing", r"\bhoming\b", "A pull toward the den that needs no neighbour."),
    Entry("alpha, bend", r"\balpha|\bbend_", "How strongly a layer draws the animals, and how sharply that turns."),
    Entry("beta, m", r"\bbeta\b", "The strength of avoidance, and how much more a pack marks over foreign scent."),
    Entry("gamma, reach", r"\bgamma\b", "The strength of crowding, and the distance over which it is felt."),
    Entry("kappa", r"\bkappa\b", "The strength of homing."),
    Entry("Roundness", r"\broundness\b", "A bowl's profile: 0 is a sharp peak, 1 a bell and 2 a plateau."),
    Entry(
        "Profile and Wald intervals",
        r"\b[Pp]rofile|\bWald\b",
        "The first refits the model at each trial value. The second is quicker, and takes the errors to be symmetric.",
    ),
    Entry(
        "Bootstrap", r"\b[Bb]ootstrap", "Refitting to stretches of track that are drawn at random, to gauge the error."
    ),
    Entry("DEM", r"\bDEM\b", "A digital elevation model: a raster of heights."),
    Entry("Pack", r"\b[Pp]acks?\b", "Whatever holds one range: a pack, a pair, a lone animal or a gang."),
    Entry("Solution", r"\b[Ss]olutions?\b", "Every pack's density under one model, at given values."),
    Entry("Study", r"\b[Ss]tudy file", "A TOML file that names the inputs, the models and the scenarios."),
    Entry("Study area", r"\b[Ss]tudy area", "The ground that the packs can use. No animal crosses its edge."),
    Entry("Term", r"\bterms?\b", "One rule of a model, such as avoidance or homing."),
    Entry(
        "Working CRS", r"\bCRS\b", "The projection, in metres, in which a study is solved and its results are written."
    ),
)


def terms_in(text: str) -> list[Entry]:
    """List the terms that a text uses, in its order."""
    found = {entry: match.start() for entry in ENTRIES if (match := re.search(entry.pattern, text))}
    return sorted(found, key=found.__getitem__)


def in_order(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: entry.term.lower())
