"""The operator's page and the HTTP API of a running fleet. `server.WebServer` serves both."""
