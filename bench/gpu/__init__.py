"""The parts of bench/gpu_model.py."""
