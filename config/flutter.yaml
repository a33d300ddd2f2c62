# The names of the Flutter package offline_web_proxy load as they are.
proxy:
  origin: https://app.example.com
  cacheMaxSize: 104857600
  connectTimeout: 5
  startupPaths: [/, /app.css]
  debug:
    enableAdminApi: true
