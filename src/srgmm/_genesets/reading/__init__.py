"""One reader of gene sets and markers, in the forms in which people hold them."""
