"""Each birth's PMBM form, expected counts and selection, against its own list of subsets."""

import itertools
import math

import numpy as np
import pytest

import settraj as st

COMPONENTS = [st.Gaussian([x], [[1]]) for x in range(3)]
SUBSETS = [s for size in range(4) for s in itertools.combinations((1, 2, 3), size)]


def labelled_births():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        yield st.MultiBernoulliBirth(COMPONENTS, rng.choice([0, 0.2, 0.7, 1], 3))
        weights = rng.dirichlet(np.ones(5))
        chosen = [SUBSETS[i] for i in rng.permutation(8)[:5]]
        yield st.MBM01Birth(COMPONENTS, zip(chosen, weights, strict=True))


@pytest.mark.parametrize("birth", list(labelled_births()))
def test_a_birth_with_labels_is_the_same_in_each_form(birth):
    weight = {subset: math.exp(birth.log_weight(subset)) for subset in SUBSETS}
    form = birth.as_pmbm()
    members, weights = form.subset_flags()
    chances = members * form.existence
    for subset in SUBSETS:
        born = np.isin([1, 2, 3], subset)
        assert weights @ np.where(born, chances, 1 - chances).prod(axis=1) == pytest.approx(
            weight[subset], abs=1e-15
        )
    counts = [sum(w for subset, w in weight.items() if c in subset) for c in (1, 2, 3)]
    assert birth.expected_counts() == pytest.approx(counts) and not form.rates.any()

    selected = birth.select([3, 1])
    assert selected.components == (COMPONENTS[2], COMPONENTS[0])
    assert math.exp(selected.log_weight([1])) == pytest.approx(weight[3,] + weight[2, 3])


def test_a_poisson_birth_is_only_a_poisson_part():
    birth = st.PoissonBirth(COMPONENTS, [0.5, 0, 2])
    assert birth.expected_counts().tolist() == [0.5, 0, 2]
    assert birth.as_pmbm().subsets == {(): 1}
    assert birth.select([3]) == st.PoissonBirth(COMPONENTS[2:], [2])
