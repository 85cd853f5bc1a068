"""Generated from proto/flowthin/v1/ by scripts/generate_stubs.py; do not edit."""
