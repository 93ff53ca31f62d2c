"""Charts of results, as Vega-Lite, SVG or PNG."""
