def value_and_gradient(model, expr, options):
    raise NotImplementedError
