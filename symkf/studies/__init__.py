"""Experiments on a model: simulation, sweeps over rules and β, and tuning."""
