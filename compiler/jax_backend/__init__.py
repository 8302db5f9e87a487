"""The JAX back end: readable Python source, which NumPy can run as well."""
