"""Finds the best solution for each smaller k, which shows where further sets stop paying."""

from dataclasses import replace

from algorithms.solvers.dropped import DroppedLimits
from algorithms.solvers.evaluation import evaluate
from algorithms.solvers.instance import Instance
from algorithms.solvers.search.greedy import in_order_of_gain
from algorithms.solvers.steps import Found, Search
from algorithms.solvers.time_limit import TimeLimit


def trace_curve(
    instance: Instance, dropped: DroppedLimits, best: Found, last_k: int, time: TimeLimit
) -> list[Found]:
    """Return a point for each k from 0 to `last_k`, where `best` is the one for `last_k`.

    Neither values nor bounds fall as k rises. If time runs out, the remaining points are the first
    sets of a larger solution.
    """
    points = [best]
    for k in range(last_k - 1, -1, -1):
        sets = in_order_of_gain(instance, points[-1].sets)[:k]
        worths = instance.worths[:k].clip(dropped.worth).tolist()
        bound = min(points[-1].bound, sum(worths) + (k - len(worths)) * dropped.worth)
        point = Found(sets, sum(evaluate(instance, sets)), bound)
        if point.value < bound and not time.is_spent():
            share = time.share(1).lasting(min(time.left(), time.seconds / last_k))
            limits = replace(dropped, k=min(k, dropped.k), ceiling=bound)
            search = Search(instance._replace(k=min(k, instance.k)), limits, share)
            point = search.run(sets, [], enumerate_few=True)
        points.append(point)
    points.reverse()
    for k in range(1, len(points)):
        if points[k].value < points[k - 1].value:
            points[k] = points[k - 1]._replace(bound=points[k].bound)
    return points
