<?php
// The test app on Laravel. ../../README.md describes it.

use Illuminate\Config\Repository;
use Illuminate\Contracts\Debug\ExceptionHandler;
use Illuminate\Foundation\Application;
use Illuminate\Foundation\Bootstrap;
use Illuminate\Foundation\Exceptions\Handler;
use Illuminate\Foundation\Http\Kernel;
use Illuminate\Http\Request;

require '/usr/share/php/Illuminate/autoload.php';

// The stock kernel, without the steps that need configuration files and a cache directory.
class SmallKernel extends Kernel
{
    protected $bootstrappers = [Bootstrap\BootProviders::class];
}

function journaled(string $name): Closure
{
    return function (Request $request) use ($name) {
        $content = $request->hasFile('file') ? $request->file('file')->get() : $request->getContent();
        $entry = ['action' => $name, 'owner' => $request->header('X-Itam-Owner-Id'), 'sha256' => hash('sha256', $content)];
        file_put_contents(getenv('JOURNAL'), json_encode($entry) . "\n", FILE_APPEND);
        return $entry;
    };
}

$app = new Application(dirname(__DIR__));
$app->instance('config', new Repository([
    'logging' => ['default' => 'errorlog', 'channels' => ['errorlog' => ['driver' => 'errorlog']]],
]));
$app->singleton(ExceptionHandler::class, Handler::class);

$router = $app['router'];
$router->get('api/v1/software', journaled('index'));
$router->post('api/v1/software', journaled('create'));
$router->get('api/v1/software/export', journaled('export'));
$router->get('api/v1/software/{id}', journaled('show'));
$router->post('api/v1/software/{id}', journaled('renew'));
$router->put('api/v1/software/{id}', journaled('update'));
$router->delete('api/v1/software/{id}', journaled('destroy'));
$router->get('api/v1/users', journaled('users'));
$router->any('{path?}', journaled('page'))->where('path', '.*');

(new SmallKernel($app, $router))->handle(Request::capture())->send();
