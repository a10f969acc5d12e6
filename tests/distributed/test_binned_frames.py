"""Dense, noisy rows on Dask."""

import numpy as np
import pytest

from samplets import MultiscaleInterpolator

frames, pd = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
NOISE = 0.1


@pytest.mark.parametrize("partitions", [1, 7])
@pytest.mark.parametrize("noise", ["auto", "sd"])
def test_the_workers_bin_as_one_machine_does(rng, partitions, noise):
    from samplets import distributed

    points = rng.random((200_000, 2))
    truth = np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])
    values = truth + NOISE * rng.normal(size=len(truth))
    table = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "v": values, "sd": NOISE})
    data = frames.from_pandas(table, npartitions=partitions)
    s = distributed.fit(data, coords=["x", "y"], value="v", noise=noise, tile_points=8000)
    whole, some = MultiscaleInterpolator(points, values, noise="auto"), points[:3000]
    assert (s.report.bin_count, s.report.binned_rows) == (whole.report.bin_count, 200_000)
    assert s.tile_count > 1
    assert s.metadata == {"coordinates": ["x", "y"], "value": "v"}
    assert np.std(s(some) - truth[:3000]) < NOISE / 30
    for found in s.report.noise, s.report.holdout_error, s.std(some, include_noise=True).mean():
        assert found == pytest.approx(NOISE, rel=0.03)
