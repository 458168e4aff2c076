"""One paper each. Private, except the modules that `twostars.__all__` names."""
