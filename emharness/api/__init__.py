"""The calls behind the commands. Import them from `emharness` itself."""
