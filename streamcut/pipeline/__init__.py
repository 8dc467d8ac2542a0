"""The one way from an input to its records, which every command and `streamcut.infer` take."""
