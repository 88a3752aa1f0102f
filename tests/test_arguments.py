import numpy as np
import pytest

import fadeout as fo
from fadeout import approximations as approx


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        (fo.quasistationary, ()),
        (fo.log_mean_extinction_time, ()),
        (fo.stationary, ()),
        (fo.transient, ({"I": 1}, [1])),
        (fo.optimal_path, ()),
        (fo.wkb.characteristic, (0.5, 0, [1])),
        (fo.simulate, ({"I": 1}, [1])),
        (fo.simulate_path, ({"I": 1}, 1)),
        (fo.occupancy, ("I", {"I": 1})),
        (approx.ornstein_uhlenbeck, ()),
        (approx.log_time_ornstein_uhlenbeck, ()),
    ],
)
def test_a_model_that_was_never_built_is_named(method, arguments):
    with pytest.raises(fo.ModelError, match="must be a Model, not function"):
        method(fo.models.sis, *arguments)


def test_other_mistaken_arguments_are_named():
    with pytest.raises(fo.ModelError, match="use workers"):
        fo.simulate(fo.models.sis(2), {"I": 1}, [1], executor=4)
    with pytest.raises(fo.ModelError, match="arrays by count"):
        approx.total_variation(1, [0.5, 0.5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("formula", "R0", "others"),
    [
        (approx.worden_qsd, 1.5, [100]),
        (approx.kryscio_lefevre_qsd, 1.5, [100]),
        (approx.geometric_qsd, 1.5, [100]),
        (approx.log_time_andersson_djehiche, 1.5, [100]),
        (approx.log_time_ball_britton_neal, 1.5, [100, 2]),
        (approx.log_time_diffusion_asymptotic, 1.5, [100]),
        (approx.log_time_diffusion, 1.5, [100, 30]),
        (approx.minor_outbreak_probability, 1.5, [3]),
        (approx.time_deterministic, 0.75, [100, 30]),
        (approx.time_kryscio_lefevre, 0.75, [100, 30]),
    ],
)
@pytest.mark.parametrize("kind", [np.uint8, np.float32])
def test_narrow_numpy_scalars_lose_nothing(formula, R0, others, kind):
    narrow = formula(np.float32(R0), *map(kind, others))
    np.testing.assert_array_equal(np.float64(narrow), formula(R0, *others))


def test_abs_of_a_root_can_be_differentiated_and_simulated():
    def model(brake):
        return fo.Model([f"I -> 2 I : 2 * I * {brake}", "I -> : I"], size=100)

    signed, unsigned = model("(1 - sqrt(I / N))"), model("abs(sqrt(I / N) - 1)")
    for order in range(3):
        np.testing.assert_allclose(*(m.hamiltonian.rates([0.3], order) for m in (signed, unsigned)))
    runs = (fo.simulate(m, {"I": 20}, [1], 5, 1, progress=False)["I"] for m in (signed, unsigned))
    np.testing.assert_array_equal(*runs)
