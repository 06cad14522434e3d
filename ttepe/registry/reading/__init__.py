"""From a registry's file to checked cases."""
