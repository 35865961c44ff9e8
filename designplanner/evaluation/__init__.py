"""From a study and its trial to the result."""
