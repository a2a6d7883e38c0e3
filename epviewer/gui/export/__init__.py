"""The window's exports: their menus, their destination and their writing."""
