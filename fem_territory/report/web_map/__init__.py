"""The data of the interactive map, and its library. The script is `templates/map.js`."""
