id: org.example.legacy
version: 1.0.0
modules: [legacy]
main_class: Legacy
database: true
