"""What a student touches: `panel` and its `frames`, `exercise` and its `answers`; `batch`."""
