name: Bug report
description: An error, or a result that looks wrong
labels: [bug]
body:
  - type: textarea
    id: report
    attributes:
      label: What happened
      description: The call, what you expected, and the whole error. Does it also happen on `sg.datasets.simulated_tissue()`?
    validations:
      required: true
  - type: textarea
    id: data
    attributes:
      label: Data and versions
      description: The platform, and the output of `print(adata)` and `scanpy.logging.print_header()`.
      render: text
