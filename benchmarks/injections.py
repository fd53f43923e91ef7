"""Plans with injection meters and zero injections, against one flow meter per branch. The default solver."""

from benchmarks.measuring import Ratio, best_of, event_times, quantile, report, seconds
from benchmarks.plans import seeded_model
from secmon import compute_indices, load_model
from secmon.index.tracker import Tracker


def start_up_s(model):
    return best_of(5, lambda: seconds(compute_indices, model))[0]


def event_quantiles(model):
    times = [time for _, time in event_times(Tracker(model), 4000)]
    return quantile(times, 0.5), quantile(times, 0.99)


def ratios():
    flow_only = load_model("polish2383")
    start_up, (median, tail) = start_up_s(flow_only), event_quantiles(flow_only)
    for share in (0.7, 0.4):
        model, plan = seeded_model("polish2383", share), f"{share:.0%} of ends"
        own_median, own_tail = event_quantiles(model)
        yield Ratio(f"start-up, every bound: {plan} / flow-only", start_up_s(model), start_up, at_most=30)
        yield Ratio(f"median event: {plan} / flow-only", own_median, median, at_most=4)
        yield Ratio(f"99th-percentile event: {plan} / flow-only", own_tail, tail, at_most=4)
        larger_median, _ = event_quantiles(seeded_model("case9241pegase", share))
        yield Ratio(f"median event, {plan}: case9241pegase / polish2383", larger_median, own_median, at_most=3)


if __name__ == "__main__":
    report(ratios())
