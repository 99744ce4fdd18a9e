"""From a model definition to checked draws. The only package that knows library versions."""
