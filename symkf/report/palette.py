"""The colours of every picture. They have their own file so that SVG charts need no Matplotlib."""

COLOURS = (
    "#333333",
    "#0072B2",
    "#56B4E9",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#D55E00",
    "#7A5195",
    "#999933",
    "#882255",
)
"""Mostly Okabe and Ito's, which colour-blind readers can tell apart."""
