# %% [markdown]
# # Fit a model to a log, then smooth it
#
# A camera watches a pendulum in a draught. We know its equations, but not its length, its damping,
# the strength of the draught or the camera's noise. The log is simulated, so the truth is known.

# %%
import symkf


def pendulum(**parameters):
    return symkf.Model(
        name="pendulum",
        states=["theta", "omega"],
        parameters=parameters,
        rates={"theta": "omega", "omega": "-9.81/length*sin(theta) - damping*omega"},
        measurements={"x": "length*sin(theta)"},
        initial={"t": 0, "mean": [1, 0], "std": [0.1, 0.3]},
        process_noise={"std": [0, "draught*sqrt(dt)"]},
        measurement_noise={"std": "blur"},
        simulation={"steps": 300, "dt": 0.05},
    )


truth = {"length": 1.5, "damping": 0.3, "draught": 0.3, "blur": 0.05}
log = symkf.simulate(pendulum(**truth), seed=0)
log["x"][120:160] = float("nan")  # Someone walks past the camera.

# %% [markdown]
# ## A first guess
#
# With guessed values, the NIS is far above 1: the innovations are larger than the filter expects.

# %%
guess = pendulum(length=1, damping=0.01, draught=0.03, blur=0.01)
symkf.Filter(guess).run(log)

# %% [markdown]
# ## Fit
#
# Each innovation has a Gaussian density, and their product is the likelihood of the log. `fit`
# maximises it from the measurements alone. Compare the intervals with `truth`: each should hold
# its true value 19 times in 20.

# %%
found = symkf.fit(guess, log, list(truth))
found

# %% [markdown]
# ## Smooth
#
# In the gap the filter can only predict, and its band grows. The smoother also knows where the
# pendulum was afterwards, so its band closes from both ends.

# %%
result = symkf.Filter(found.model).run(log, smooth=True)
symkf.plot(result)

# %% [markdown]
# ## What a log cannot tell
#
# Suppose that the damping is friction over mass. Only that ratio moves the pendulum, so no log
# can give both, and `fit` says so in place of a standard error.

# %%
values = {**found.parameters, "damping": "friction/mass", "friction": 1, "mass": 2}
symkf.fit(pendulum(**values), log, ["friction", "mass", "blur"])

# %% [markdown]
# ## What you know and the log does not
#
# `bounds` keeps a parameter in a range. Here the range is wrong on purpose: it leaves out the true
# damping of 0.3. The best value is then at the bound, where a standard error would mislead, so
# `fit` gives none.

# %%
start = pendulum(**{**found.parameters, "damping": 0.05})
symkf.fit(start, log, ["damping", "blur"], bounds={"damping": (0, 0.1)})
