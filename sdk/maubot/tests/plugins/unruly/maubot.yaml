id: org.example.unruly
version: 1.0.0
modules: [unruly]
main_class: Unruly
config: true
extra_files: [base-config.yaml]
