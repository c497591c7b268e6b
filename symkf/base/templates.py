"""Rendering the packages' Jinja templates."""

from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

import jinja2


def render(
    package: str,
    template: str,
    values: Mapping[str, Any],
    filters: Mapping[str, Callable[..., Any]],
) -> str:
    """Fill a template from the package's `templates` folder. HTML is escaped automatically."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package),
        autoescape=".html" in template,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(filters)
    return environment.get_template(template).render(version=version("symkf"), **values)
