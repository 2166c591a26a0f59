import os
import subprocess
import sys
from textwrap import dedent

import numpy as np
import pytest
from numba.core import errors, types

import settraj as st
from exact.single_target.square_roots import _rotate_into
from settraj.base import compiled, machine_code
from tests.support import case


@pytest.mark.parametrize("is_supported", [True, False])
def test_either_compiler_gives_the_bits_of_the_interpreter(monkeypatch, is_supported):
    monkeypatch.setattr(machine_code, "IS_SUPPORTED", is_supported)
    columns, group = np.random.default_rng(0).normal(size=(5, 3, 4)), np.array([0, -1, 1, 0, 0])
    found, wanted = np.zeros((2, 2, 3, 3))
    machine_code.jit(_rotate_into.py_func, 0.0, _nrt=False)(found, group, columns.copy())
    _rotate_into.py_func(wanted, group, columns.copy())
    assert wanted.any() and np.array_equal(found, wanted)


def test_a_helper_is_compiled_once_whatever_constants_it_is_given():
    helper = compiled.compiled_helper(lambda x: 2 * x)
    assert machine_code.jit(lambda x: helper(1) + helper(2) + helper(x), 0.0, _nrt=False)(4) == 14
    assert len(helper.dispatcher().signatures) == 1


def test_numba_is_left_as_it_was_even_after_an_error():
    before = types.BaseFunction.get_call_type
    with pytest.raises(errors.TypingError):
        machine_code.jit(lambda x: x.missing, 0.0, _nrt=False)(1)
    assert types.BaseFunction.get_call_type is before


def test_tracking_needs_no_function_that_is_slow_to_compile(monkeypatch):
    called, call = set(), compiled._Deferred.__call__
    monkeypatch.setattr(compiled._Deferred, "steps_left", -1)
    monkeypatch.setattr(compiled._Deferred, "__call__", lambda f, *a: called.add(f) or call(f, *a))
    st.track(case("paper-2d-model").up_to(10)).estimate()
    assert called and not [f.__name__ for f in called if f._options.get("_nrt", True)]


def test_tracking_gives_the_exact_answer_with_numba_switched_off():
    # Certain detection, no clutter and no gate each take a log of 0, which `math.log` refuses.
    program = """
        import settraj as st
        birth = st.PoissonBirth([st.Gaussian([0], [[9]])], [1])
        model = st.LinearGaussianModel([[1]], [[1]], [[1]], [[1]], 0.9, 1, birth=birth)
        scenario = st.Scenario("", model, [[[0]], [[1], [3]]])
        print(st.track(scenario, gate=float("inf")).log_evidence, st.solve(scenario).log_evidence)
    """
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", dedent(program)], env=environment)
    tracked, exact = map(float, printed.split())
    assert tracked == pytest.approx(exact)
