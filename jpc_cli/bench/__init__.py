"""The benchmark behind `jpc bench`: jobs, where they run, and what is made of them."""
