"""The verifier, written from docs/formats.md, schema/leaf.cddl and the C2SP specifications."""
