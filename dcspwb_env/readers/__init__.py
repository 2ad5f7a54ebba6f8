"""Instances from files: our JSON, a table with a plant file, and the benchmarks' formats. See docs/files.md."""

from dcspwb_env.readers.loading import load_instance, load_instances
from dcspwb_env.readers.saving import instance_to_json, save_instance

__all__ = ["instance_to_json", "load_instance", "load_instances", "save_instance"]
