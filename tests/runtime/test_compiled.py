import json
import os
import subprocess
import sys
import threading
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from twostars.errors import TwostarsWarning
from twostars.runtime import compiled as compiling
from twostars.runtime.compiled import compiled, fused


def python(script, **environment):
    command = [sys.executable, "-W", "error::UserWarning", "-c", script]
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    done = subprocess.run(command, capture_output=True, text=True, env=inherited | environment)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("dropped", list(compiling._OPTIONS))
def test_an_option_that_xla_has_dropped_costs_only_speed(monkeypatch, dropped):
    options = {name.replace(dropped, "xla_gone"): v for name, v in compiling._OPTIONS.items()}
    monkeypatch.setattr(compiling, "_OPTIONS", options)
    unasked = cache(compiling._accepted_options.__wrapped__)
    monkeypatch.setattr(compiling, "_accepted_options", unasked)
    table = np.random.default_rng(0).normal(size=(200, 200))
    with pytest.warns(TwostarsWarning, match="option xla_gone, so .* slower"):
        sums = compiled()(fused(lambda x: (x * x).sum(axis=1)))(table)
    np.testing.assert_allclose(sums, (table * table).sum(axis=1))


def test_this_jax_takes_all_our_options():
    assert compiling._accepted_options() == compiling._OPTIONS


def test_the_main_thread_never_compiles():
    tracing = []

    @compiled("power")
    def raised(x, power):
        tracing.append(threading.current_thread())
        return x**power

    calls = [(2.0, 2), (3.0, 2), (3.0, 2), (3.0, 3), (np.ones(2), 3)]
    assert [float(raised(*call).sum()) for call in calls] == [4, 9, 9, 27, 2]
    assert len(tracing) == 3 and threading.main_thread() not in tracing
    assert jax.vmap(lambda x: raised(x, 2))(jnp.arange(3.0)).tolist() == [0, 1, 4]


def test_our_work_is_on_the_cpu_and_the_users_default_stays():
    """A second CPU device stands in for the user's GPU."""
    script = """
import jax, jax.numpy as jnp
from twostars.runtime import cluster
from twostars.runtime.compiled import compiled
from twostars.runtime.workers import Threads
theirs = jax.devices()[1]
jax.config.update("jax_default_device", theirs)
where = lambda _: jnp.ones(1).device.id
double = compiled()(lambda x: 2 * x)
ours = [double(x).device.id for x in (1.0, 1.0, 1.0, jax.device_put(1.0, theirs))]
ours += [*Threads(1).map(where, [0]), cluster._Call(where, cluster._build())(0)]
print([ours, where(0)])
"""
    assert python(script, JAX_NUM_CPU_DEVICES="2") == [[0] * 6, 1]


def test_a_cache_entry_cut_short_is_replaced_without_a_warning(tmp_path):
    script = """
import jax
from twostars.runtime.compile_cache import keep_compiled_code
from twostars.runtime.files import cache_folder
keep_compiled_code()
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
def hits():
    jax.clear_caches()
    events.clear()
    assert float(jax.jit(lambda x: 2 * x)(2.0)) == 4
    return events.count("/jax/compilation_cache/cache_hits")
found = [hits(), hits()]
for kept in (0, 100):
    (entry,) = cache_folder("compiled").iterdir()
    entry.write_bytes(entry.read_bytes()[:kept])
    found += [hits(), hits()]
print(found)
"""
    assert python(script, TWOSTARS_CACHE=str(tmp_path)) == [0, 1] * 3
