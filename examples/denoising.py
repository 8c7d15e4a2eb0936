"""Cleans a noisy black and white photograph with an Ising prior, and saves denoising.png."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook

import factorgraph as fg

NOISE = 0.15

clean = plt.imread(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)).mean(axis=2) > 128
noisy = clean ^ (np.random.default_rng(0).random(clean.shape) < NOISE)

graph = fg.FactorGraph()
likelihood = np.where(noisy[..., np.newaxis], [NOISE, 1 - NOISE], [1 - NOISE, NOISE])
pixels = graph.add_variables("pixels", clean.shape, prior=likelihood)
for a, b in [(pixels[:-1], pixels[1:]), (pixels[:, :-1], pixels[:, 1:])]:
    graph.add(fg.Ising([a.reshape(-1), b.reshape(-1)], coupling=0.6))
restored = fg.BeliefPropagation(graph, precision="single").run(max_iterations=30).assignment(pixels)

figure, panels = plt.subplots(1, 3, figsize=(11, 4.8), layout="constrained")
images = {"original": clean, "noisy": noisy, "restored": restored}
for panel, (name, image) in zip(panels, images.items(), strict=True):
    title = f"{name}: {np.mean(image != clean):.1%} wrong"
    panel.imshow(image, cmap="gray")
    panel.set(title=title, xticks=[], yticks=[])
    print(title)
figure.savefig("denoising.png")
