"""The screens and documents of a trial that names its treatments."""
