class Case:
    """A way to `make` an object from nothing, and the `uses` that each give one figure of it.

    The numeric fields of a result are figures too. Those of an `optimised` one may improve, so
    they bind only its pickles.
    """

    def __init__(self, make, *, optimised=False, **uses):
        self.make, self.optimised, self.uses = make, optimised, uses

    def figure(self, made, name):
        return self.uses[name](made) if name in self.uses else getattr(made, name)
