name: Feature request
description: An analysis that srgmm does not let you do
labels: [enhancement]
body:
  - type: textarea
    id: need
    attributes:
      label: What you want to find out, and from what data
    validations:
      required: true
