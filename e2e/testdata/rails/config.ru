# The test app on Rails. ../README.md describes it.

require "digest"
require "logger"
require "rails"
require "action_controller/railtie"

class SmallApp < Rails::Application
  config.root = __dir__
  config.eager_load = false
  config.cache_classes = true
  config.cache_store = :null_store
  config.logger = Logger.new($stderr, level: :warn)
  config.log_level = :warn
  config.secret_key_base = "only for tests"
end

SmallApp.initialize!

class SoftwareController < ActionController::Base
  %w[index create export show renew update destroy users page].each do |name|
    define_method(name) do
      content = params[:file].respond_to?(:read) ? params[:file].read : request.raw_post
      entry = { action: name, owner: request.headers["X-Itam-Owner-Id"], sha256: Digest::SHA256.hexdigest(content.to_s) }
      File.write(ENV.fetch("JOURNAL"), "#{entry.to_json}\n", mode: "a")
      render json: entry
    end
  end
end

SmallApp.routes.draw do
  scope "api/v1" do
    resources :software, only: %i[index create show update destroy] do
      get :export, on: :collection
    end
    post "software/:id", to: "software#renew"
    get "users", to: "software#users"
  end
  match "(*path)", to: "software#page", via: :all, format: false
end

run SmallApp
