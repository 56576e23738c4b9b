"""All that turns a scene and a codec into a row. Editing any of it renews the cache."""
