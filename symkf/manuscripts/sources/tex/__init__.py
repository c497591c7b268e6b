"""Reading LaTeX as TeX does: in one pass, with stacks of files, groups and conditionals."""
