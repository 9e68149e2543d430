"""Run by QGIS's own Python: open each source as a user would, draw it in a PNG file, and say how it was styled."""

import json
import sys

from qgis.core import QgsApplication, QgsMapRendererSequentialJob, QgsMapSettings, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QSize

application = QgsApplication([], False)
application.initQgis()
folder, *sources = sys.argv[1:]
found = []
for number, source in enumerate(sources):
    layer = (QgsRasterLayer if source.endswith(".tif") else QgsVectorLayer)(source, "layer")
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(300, 300))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(f"{folder}/{number}.png")
    renderer = layer.renderer()
    style = {"kind": renderer.type()}
    if style["kind"] == "categorizedSymbol":
        style["colours"] = {each.value(): each.symbol().color().name() for each in renderer.categories()}
    if style["kind"] == "singleSymbol":
        style["colour"] = renderer.symbol().color().name()
    found.append(style)
print(json.dumps(found))
