"""Schemas from short grammars, so that libxml2 checks the order, number and type of elements.

A grammar gives each complex type its elements in order, as `name=Type`, with `?`, `*` or `+` after
the type. `a=A|b=B` is any number of either, `@name=Type` an attribute, and `x:name` a global
element of another namespace.
"""

import re
from collections.abc import Iterable, Mapping

_OCCURS = {
    "": "",
    "?": ' minOccurs="0"',
    "*": ' minOccurs="0" maxOccurs="unbounded"',
    "+": ' maxOccurs="unbounded"',
}


def restricted(base: str, **facets: object) -> str:
    """The body of a simple type. A tuple gives a facet several times."""
    lines = [
        f'      <xs:{facet} value="{value}"/>\n'
        for facet, values in facets.items()
        for value in (values if isinstance(values, tuple) else (values,))
    ]
    return f'    <xs:restriction base="{base}">\n{"".join(lines)}    </xs:restriction>\n'


def schema(
    namespace: str,
    elements: Mapping[str, str],
    complex_types: Mapping[str, str],
    simple_types: Mapping[str, str],
    imports: Iterable[tuple[str, str, str]] = (),
    about: str = "",
) -> str:
    """An XSD. `elements` are the global ones; `imports` are (prefix, namespace, file)."""
    imports = list(imports)
    prefixes = "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri, _ in imports)
    parts = [
        '<?xml version="1.0" encoding="UTF-8"?>\n',
        f"<!-- {about} -->\n" if about else "",
        f'<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns="{namespace}"{prefixes}\n',
        f'    targetNamespace="{namespace}" elementFormDefault="qualified" version="1">\n',
        *(
            f'  <xs:import namespace="{uri}" schemaLocation="{file}"/>\n'
            for _, uri, file in imports
        ),
        *(f'  <xs:element name="{name}" type="{kind}"/>\n' for name, kind in elements.items()),
        *(_complex_type(name, rule) for name, rule in complex_types.items()),
        *(
            f'  <xs:simpleType name="{n}">\n{body}  </xs:simpleType>\n'
            for n, body in simple_types.items()
        ),
    ]
    return "".join(parts) + "</xs:schema>\n"


def _complex_type(name: str, rule: str) -> str:
    sequence, attributes = "", ""
    for term in rule.split():
        if term.startswith("@"):
            attribute, kind = term[1:].rstrip("?").split("=")
            use = "" if term.endswith("?") else ' use="required"'
            attributes += f'    <xs:attribute name="{attribute}" type="{kind}"{use}/>\n'
        elif "|" in term:
            options = "".join(f"        {_element(option)}\n" for option in term.split("|"))
            sequence += f"      <xs:choice{_OCCURS['*']}>\n{options}      </xs:choice>\n"
        else:
            sequence += f"      {_element(term)}\n"
    body = sequence and f"    <xs:sequence>\n{sequence}    </xs:sequence>\n"
    return f'  <xs:complexType name="{name}">\n{body}{attributes}  </xs:complexType>\n'


def _element(term: str) -> str:
    match = re.fullmatch(r"([\w:]+)(?:=([\w:]+))?([?*+]?)", term)
    assert match, term
    name, kind, occurs = match.groups()
    identity = f'ref="{name}"' if ":" in name else f'name="{name}" type="{kind or name}"'
    return f"<xs:element {identity}{_OCCURS[occurs]}/>"
