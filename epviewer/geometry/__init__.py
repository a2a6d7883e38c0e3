"""Where the electrodes are: layouts, surfaces, meshes and neighbours."""
