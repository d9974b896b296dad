"""Driving vehicles by VDA 5050, versions 2.0 and 2.1. docs/design/vda5050.md has the protocol."""
