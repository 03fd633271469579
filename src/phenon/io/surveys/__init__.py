"""The exports of survey tools: their header rows, their metadata and their tick boxes."""
