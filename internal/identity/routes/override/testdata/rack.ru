# Answers with the method that a Rack app would route on.

require "rack"

app = Rack::MethodOverride.new(->(env) { [200, {}, [env["REQUEST_METHOD"]]] })

run(lambda do |env|
  app.call(env)
rescue StandardError
  # Rack refuses this request, so it obeys no method.
  [200, {}, []]
end)
