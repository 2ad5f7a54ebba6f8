"""Instances from files: our JSON, CSV and xlsx with a plant file, CSPLib and ROADEF. See docs/files.md."""

from dcspwb_env.readers.loading import load_instance, load_instances
from dcspwb_env.readers.saving import instance_to_json, save_instance

__all__ = ["instance_to_json", "load_instance", "load_instances", "save_instance"]
