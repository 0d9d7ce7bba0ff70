id: relay
version: 1.0.0
modules: [relay_plugin]
main_class: RelayPlugin
