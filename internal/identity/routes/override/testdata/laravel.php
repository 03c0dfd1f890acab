<?php
// Answers with the methods that Laravel and plain Symfony would route on.

require 'Illuminate/Http/autoload.php';

$requests = [
    Illuminate\Http\Request::capture(),
    Symfony\Component\HttpFoundation\Request::createFromGlobals(),
];
foreach ($requests as $request) {
    try {
        echo $request->getMethod(), ' ';
    } catch (UnexpectedValueException $refusal) {
        // The framework refuses this request, so it obeys no method.
    }
}
