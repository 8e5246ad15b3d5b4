"""Source text as named arrays: `syntax` finds brackets, `literals` values, `assignments` names."""
