"""An xLights show folder, read as a configuration."""
