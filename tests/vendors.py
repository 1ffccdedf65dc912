"""Small folders as the vendors' software writes them, with simulated counts, for spatialdata-io to read."""

import json

import h5py
import numpy as np
import pandas as pd
import spatialdata_io
import zarr
from fields import lattice
from layouts import hexagonal
from PIL import Image
from scipy import sparse

PIXEL = 0.27  # µm, of a Visium HD image


def counts_at(points, n_flat=24, seed=0):
    """Return the counts of two programs of eight genes, and of flat genes."""
    x, y = (2 * np.pi * (points - points.min(axis=0)) / np.ptp(points, axis=0)).T
    maps = np.column_stack([np.sin(2 * x), np.cos(2 * y), 0 * x])[:, np.repeat([0, 1, 2], [8, 8, n_flat])]
    return np.random.default_rng(seed).poisson(4 * np.exp(maps))


def write_matrix(path, counts, barcodes, names=None, genomes="GRCh38"):
    names = [f"gene{i}" for i in range(counts.shape[1])] if names is None else names
    matrix = sparse.csr_array(counts)
    features = {"id": names, "name": names, "feature_type": "Gene Expression", "genome": genomes}
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs["library_ids"] = np.array(["slide"], dtype="S")
        for name in ("data", "indices", "indptr"):
            file[f"matrix/{name}"] = getattr(matrix, name).astype(np.int32)
        file["matrix/shape"] = counts.shape[::-1]
        file["matrix/barcodes"] = np.array(barcodes, dtype="S")
        for name, values in features.items():
            file[f"matrix/features/{name}"] = np.broadcast_to(np.array(values, dtype="S"), len(names))


def cells(side=14, seed=0):
    """Return positions in µm, of cells about 10 µm apart."""
    return 10 + 10 * lattice(side) + np.random.default_rng(seed).uniform(-2.5, 2.5, (side**2, 2))


def squares(points, radius):
    return points[:, None] + radius * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])


def xenium(folder, points, counts=None, names=None, **options):
    counts = counts_at(points) if counts is None else counts
    numbers = np.arange(1, len(points) + 1)
    ids = ["".join(chr(97 + int(digit, 16)) for digit in f"{number:08x}") + "-1" for number in numbers]
    write_matrix(folder / "cell_feature_matrix.h5", counts, ids, names)
    specs = {"pixel_size": 0.2125, "analysis_sw_version": "xenium-1.9.0.0"}
    (folder / "experiment.xenium").write_text(json.dumps(specs))
    table = {"cell_id": ids, "x_centroid": points[:, 0], "y_centroid": points[:, 1], "cell_area": 16.0}
    pd.DataFrame(table).to_parquet(folder / "cells.parquet")
    outlines = pd.DataFrame(squares(points, 2).reshape(-1, 2), columns=["vertex_x", "vertex_y"])
    outlines.assign(cell_id=np.repeat(ids, 5)).to_parquet(folder / "cell_boundaries.parquet")
    transcripts = {"x_location": points[:, 0], "y_location": points[:, 1], "z_location": 1.0}
    pd.DataFrame(transcripts | {"feature_name": "gene0", "cell_id": ids}).to_parquet(
        folder / "transcripts.parquet"
    )
    pixels = (points / 0.2125).astype(int)
    mask = np.zeros((pixels.max() + 9,) * 2, np.uint32)
    mask[pixels[:, 1], pixels[:, 0]] = numbers
    with zarr.storage.ZipStore(folder / "cells.zarr.zip", mode="w") as store:
        group = zarr.open_group(store, mode="w", zarr_format=2)
        group.create_array("cell_id", data=np.column_stack([numbers, numbers**0]).astype(np.uint32))
        group.create_array("seg_mask_value", data=numbers)
        group.create_array("cell_summary", data=points, attributes={"column_names": ["x", "y"]})
        group.create_array("masks/1", data=mask)
    absent = ["nucleus_boundaries", "nucleus_labels", "morphology_mip", "morphology_focus", "aligned_images"]
    return spatialdata_io.xenium(folder, **dict.fromkeys(absent, False) | {"transcripts": False} | options)


def _positions(barcodes, rows, columns, pixels):
    places = {"barcode": barcodes, "in_tissue": 1, "array_row": rows, "array_col": columns}
    return pd.DataFrame(places | {"pxl_row_in_fullres": pixels[:, 1], "pxl_col_in_fullres": pixels[:, 0]})


def _write_factors(folder, **factors):
    folder.mkdir(parents=True, exist_ok=True)
    factors |= {"tissue_hires_scalef": 0.1, "tissue_lowres_scalef": 0.03}
    (folder / "scalefactors_json.json").write_text(json.dumps(factors))
    for name in ("hires", "lowres"):
        Image.new("RGB", (8, 8)).save(folder / f"tissue_{name}_image.png")


def visium(folder, counts, names=None, genomes="GRCh38"):
    points = hexagonal(int(np.sqrt(len(counts))))
    barcodes = [f"spot{i}-1" for i in range(len(points))]
    write_matrix(folder / "filtered_feature_bc_matrix.h5", counts, barcodes, names, genomes)
    _write_factors(folder / "spatial", spot_diameter_fullres=130)
    columns, rows = (points / [0.5, np.sqrt(0.75)]).round().astype(int).T
    positions = _positions(barcodes, rows, columns, (200 * points).round().astype(int))
    positions.to_csv(folder / "spatial" / "tissue_positions.csv", index=False)
    return spatialdata_io.visium(folder, dataset_id="slide")


def visium_hd(folder):
    """With bins of 8 and 16 µm, and segmented cells."""
    for size in (8, 16):
        places, own = lattice(160 // size).astype(int), folder / "binned_outputs" / f"square_{size:03}um"
        barcodes = [f"s_{size:03}um_{row:05}_{column:05}-1" for row, column in places]
        write_matrix(own / "filtered_feature_bc_matrix.h5", counts_at(places), barcodes)
        _write_factors(
            own / "spatial", bin_size_um=size, microns_per_pixel=PIXEL, spot_diameter_fullres=size / PIXEL
        )
        positions = _positions(barcodes, *places.T, places * size / PIXEL)
        positions.to_parquet(own / "spatial" / "tissue_positions.parquet")
    points, own = cells(), folder / "segmented_outputs"
    barcodes = [f"cellid_{i:09}-1" for i in range(len(points))]
    write_matrix(own / "filtered_feature_cell_matrix.h5", counts_at(points), barcodes)
    _write_factors(own / "spatial", microns_per_pixel=PIXEL)
    features = [
        {"geometry": {"type": "Polygon", "coordinates": [ring.tolist()]}, "properties": {"cell_id": i}}
        for i, ring in enumerate(squares(points, 2) / PIXEL)
    ]
    (own / "cell_segmentations.geojson").write_text(json.dumps({"features": features}))
    with h5py.File(folder / "feature_slice.h5", "w") as file:
        file.attrs["metadata_json"] = json.dumps({"hd_layout_json": json.dumps({"file_format": "1.0"})})
    return spatialdata_io.visium_hd(folder, dataset_id="slide", load_segmentations_only=False)
