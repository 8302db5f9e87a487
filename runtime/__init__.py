"""All numerics. Only the modules that need JAX import it."""
