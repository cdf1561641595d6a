import pandas as pd
import pytest

from covlib import book, datasets, movers


def test_the_papers_site():
    site = datasets.ethnographer_site()
    doubled = site.assign(count=2 * site["count"])
    cells = pd.concat([doubled.assign(run="b"), site.assign(run="a")])
    whole = movers.estimate(site).value
    assert book.movers_values(cells, "run").to_dict() == pytest.approx(
        {"a": whole, "b": 2 * whole}
    )


@pytest.mark.parametrize("source", ["ethnographer", "administrative"])
@pytest.mark.parametrize("inmovers", ["balance", "coverage"])
def test_each_part_is_estimated_as_if_alone(source, inmovers):
    kinds = [range(4), ["x", "y"], ["non", "in", "out"]]
    groups = pd.MultiIndex.from_product(kinds, names=["run", "area", "mover"])
    chances = {"p_census": 0.8, "p_pes": 0.7, "p_alternative": 0.6}
    cells = movers.simulate(
        groups.to_frame(index=False).assign(people=200, **chances),
        source=source,
        seed=1,
    )
    options = {"source": source, "inmovers": inmovers}
    alone = {
        key: movers.estimate(part, **options).value
        for key, part in cells.groupby(["run", "area"])
    }
    together = book.movers_values(cells, ["run", "area"], **options)
    assert together.to_dict() == pytest.approx(alone)
