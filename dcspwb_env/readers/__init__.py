"""Reading and writing instances: JSON, tables of cars with a plant file, and the formats of public benchmarks."""

from dcspwb_env.readers.loading import load_instance, load_instances
from dcspwb_env.readers.saving import instance_to_json, save_instance

__all__ = ["instance_to_json", "load_instance", "load_instances", "save_instance"]
