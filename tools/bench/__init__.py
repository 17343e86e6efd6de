"""The benchmark behind `make bench`. `nbs/93_benchmarks.ipynb` explains its method and shows the stored results."""
