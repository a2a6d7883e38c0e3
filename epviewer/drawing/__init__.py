"""What the window and the exports both draw: colours, pictures, the camera and overlays."""
