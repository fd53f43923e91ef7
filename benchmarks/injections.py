"""Plans with injection meters and zero injections, against one flow meter per branch. The default solver."""

from benchmarks.measuring import Ratio, event_times, quantile, report, seconds
from benchmarks.plans import seeded_model
from secmon import compute_indices, load_model
from secmon.index.tracker import Tracker


def event_quantiles(model):
    times = [time for _, time in event_times(Tracker(model))]
    return quantile(times, 0.5), quantile(times, 0.99)


def ratios():
    flow_only = load_model("polish2383")
    start_up, (median, tail) = seconds(compute_indices, flow_only, runs=7), event_quantiles(flow_only)
    for share in (0.7, 0.4):
        model, plan = seeded_model("polish2383", share), f"{share:.0%} of ends"
        own_median, own_tail = event_quantiles(model)
        yield Ratio(
            f"start-up, every bound: {plan} / flow-only", seconds(compute_indices, model, runs=3), start_up, at_most=30
        )
        yield Ratio(f"median event: {plan} / flow-only", own_median, median, at_most=4)
        yield Ratio(f"99th-percentile event: {plan} / flow-only", own_tail, tail, at_most=4)
        larger_median, _ = event_quantiles(seeded_model("case9241pegase", share))
        yield Ratio(f"median event, {plan}: case9241pegase / polish2383", larger_median, own_median, at_most=3)


if __name__ == "__main__":
    report(ratios())
