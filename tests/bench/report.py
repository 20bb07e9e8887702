"""The figures of a run, as a table and a plot."""

from dataclasses import dataclass
from statistics import median


@dataclass
class Figure:
    name: str
    rounds: list
    unit: str = ""
    most: float | None = None  # The bar, which the median must not pass.

    def missed(self):
        return self.most is not None and median(self.rounds) > self.most


def ratios(ours, theirs):
    return [one / other for one, other in zip(ours, theirs, strict=True)]


def percentile(values, percent):
    return sorted(values)[-(-len(values) * percent // 100) - 1]


def _shown(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def table(figures):
    lines = ["| Measure | Median | Spread | At most |", "|---|--:|--:|--:|"]
    for figure in figures:
        low, high = min(figure.rounds), max(figure.rounds)
        spread = f"{_shown(low)} to {_shown(high)}" if len(figure.rounds) > 1 else ""
        bar = "" if figure.most is None else _shown(figure.most) + figure.missed() * ", **missed**"
        value = f"{_shown(median(figure.rounds))} {figure.unit}".strip()
        lines.append(f"| {figure.name} | {value} | {spread} | {bar} |")
    return "\n".join(lines)


def plot(curves, path):
    """`curves` has, for each label, the rounds at each size."""
    import matplotlib
    matplotlib.use("svg")
    from matplotlib import pyplot
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "talkburst"})
    figure, axes = pyplot.subplots(figsize=(6.4, 3.4), layout="constrained")
    for label, by_size in curves.items():
        middle = [median(rounds) for rounds in by_size.values()]
        errors = [[abs(end(rounds) - median(rounds)) for rounds in by_size.values()]
                  for end in (min, max)]
        axes.errorbar(list(by_size), middle, errors, marker="o", capsize=3, label=label)
    axes.set(xscale="log", xlabel="Members of the Pre-arranged Group",
             ylabel="Server CPU time a member, µs", ylim=(0, None))
    axes.set_xticks(list(by_size), [f"{size:,}" for size in by_size])
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
